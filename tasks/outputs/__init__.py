"""Private. The files of a day or a study, and publishing them whole."""
