"""Sites, and the operator's three roles towards them: coordinator, auctioneer and mediator."""
