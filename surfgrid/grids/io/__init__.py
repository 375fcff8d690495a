"""A reader for each model's grid file. `formats` chooses among them."""
