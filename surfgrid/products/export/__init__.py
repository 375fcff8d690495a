"""A result as the files that models and other tools read. Start at `formats.export_result`."""
