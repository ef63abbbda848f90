"""The rhythm of one lead, over a recording of any length."""
