"""Packet captures: from pcap and pcapng files to the MQTT messages in them."""

__all__ = ["reading", "spool"]
