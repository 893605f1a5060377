"""Uplink U-plane packets in pcap and pcapng files, as a resource grid."""
