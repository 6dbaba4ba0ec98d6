"""The record of a projection that has no fitted pattern, such as the joint ladder's or a segment's booked one."""
