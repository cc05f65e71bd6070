"""Files that users write and read: text in any encoding, tables, spaces and Python code."""
