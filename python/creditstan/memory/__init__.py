"""How long default risk remembers: estimates and theory."""
