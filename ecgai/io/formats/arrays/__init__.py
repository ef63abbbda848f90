"""Files of named arrays. Nothing is unpickled, and no link out of a file is followed."""
