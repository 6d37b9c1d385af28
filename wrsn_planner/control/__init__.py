"""An operator's questions to a running base, and the socket that carries them."""
