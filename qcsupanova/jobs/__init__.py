"""The public verbs: options in, a result out."""
