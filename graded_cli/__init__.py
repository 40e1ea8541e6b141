"""Thin-film optics with exact transfer matrices for graded layers."""
