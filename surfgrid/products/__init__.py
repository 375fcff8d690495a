"""What is made from a finished result: checks, exports, pictures and reports."""
