"""The science: what each scheme needs, and how it derives its fields."""
