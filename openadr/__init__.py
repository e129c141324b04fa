"""The portal as an OpenADR 2.0b VTN: devices, the events that each is sent, and the XML."""
