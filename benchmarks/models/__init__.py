"""CIMK against the usual surrogates."""
