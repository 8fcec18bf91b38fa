"""The constant-along-normal method, and the spectra of its operators."""
