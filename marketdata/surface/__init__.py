"""Fitted smiles and curves, and how to read a vol or a forward from them."""
