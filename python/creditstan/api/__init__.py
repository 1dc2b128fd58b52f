"""One function a command: typed options in, a result out."""
