"""What each kind of user has to do next, and by when."""

from portal.todo.aggregators import for_aggregator
from portal.todo.customers import for_customer
from portal.todo.item import Todo
from portal.todo.staff import for_staff

__all__ = ["Todo", "for_aggregator", "for_customer", "for_staff"]
