"""The second engine: it follows single claims from the model, and shares no solver with the first."""
