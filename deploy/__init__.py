"""Deployment to a device: frozen builds, the installer's files, and SD card images. Start at `dist` or `image`."""
