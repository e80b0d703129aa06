"""Front ends for models that take the signal itself, rather than features of it."""
