"""What a segment's own data say of the methods that suit it. No judgement enters, and nothing is solved."""
