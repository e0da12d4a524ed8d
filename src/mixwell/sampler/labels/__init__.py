"""Text in data: which labels are the same, how they are numbered, and which parameters they name."""
