"""A comparison as a table, a contact sheet and a web page."""
