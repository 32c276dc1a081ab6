"""The kinds of reward, by the names that a programme's terms give them."""

from kvant.engine.rewards.paid import PAID
from kvant.engine.rewards.rating import RepoRating
from kvant.engine.rewards.reward import Reward

REWARDS: dict[str, Reward] = {**PAID, "rating": RepoRating()}
