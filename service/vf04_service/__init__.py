"""The HTTP and websocket API. It keeps no state of its own, and meets the workers only in the store."""
