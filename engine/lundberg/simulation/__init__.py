"""The second engine: it follows single claims straight from the model, and shares no solver with the first."""
