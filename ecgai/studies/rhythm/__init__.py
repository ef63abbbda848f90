"""The rhythm study of Hannun et al. 2019."""
