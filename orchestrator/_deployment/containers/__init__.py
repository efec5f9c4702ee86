"""Images, containers and Compose folders."""
