"""From a text file to cells: its encoding, layout, headers, numbers and dates."""
