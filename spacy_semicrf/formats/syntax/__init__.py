"""Parsers of the notations that formats are written in. Each keeps line numbers, and stays within bounds."""
