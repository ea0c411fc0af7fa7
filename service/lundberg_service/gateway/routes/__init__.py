"""One kind of resource a file. Each has a `router`."""
