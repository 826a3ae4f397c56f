"""The operator, and its three roles towards the sites: coordinator, auctioneer and mediator."""
