"""What a meter's flows cost."""
