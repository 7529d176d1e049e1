"""Published studies, each a function that returns a `Study`."""
