"""All the service's state, in Redis. Every key name and every script is here, and each write is one script."""
