"""First passage of the compiled process below 0. Nothing here knows the parts of a model."""
