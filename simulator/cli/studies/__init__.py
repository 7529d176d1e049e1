"""One module a study, found as the commands are."""
