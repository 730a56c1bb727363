"""Times the live path on this computer, from a stand-in headset to the volume and the sound."""
