"""The stack, its layers, profiles and materials. It knows neither files nor light."""
