from .formats import read_recording as read_recording
