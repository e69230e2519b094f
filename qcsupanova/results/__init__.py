"""What a run returns, as data; and its forms as text, in a notebook and on disk."""
