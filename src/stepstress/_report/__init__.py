"""The answers to a study in words, tables and pictures: as text, or as one HTML page."""
