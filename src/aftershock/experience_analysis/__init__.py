"""A scheme's own deaths: from its members' records to a multiple of a table, and that multiple's risk."""
