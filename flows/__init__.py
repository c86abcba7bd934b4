"""One Prefect flow a file. Their import paths and parameters are public; the subpackages are private."""
