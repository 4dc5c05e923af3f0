"""Any source of responses, read and matched with its reference patch by patch."""
