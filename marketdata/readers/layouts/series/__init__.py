"""Settle what each column of values holds, from its header and from the rest of the table."""
