"""Private. One Prefect flow per job, and the command line on top of them."""
