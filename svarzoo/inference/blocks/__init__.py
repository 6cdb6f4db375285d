"""The conditional draws that models share, and the sweep over them."""
