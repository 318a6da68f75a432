"""Set several seasons' results side by side, and test for differences between years."""
