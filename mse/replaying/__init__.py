"""One replicate of a result, run again in full detail."""
