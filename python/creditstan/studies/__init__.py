"""One module a paper. They call the library, and hold no mathematics."""
