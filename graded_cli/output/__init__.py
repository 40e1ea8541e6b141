"""Tables, terminal plots, figures and exports."""
