"""Who orders, where and when."""
