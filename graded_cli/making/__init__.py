"""What a plant needs: errors, yield, and stacks that can be deposited."""
