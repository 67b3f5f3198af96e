-- One row of features for each user who has events.
select user_id, count(*) as total_events, sum(amount) as spend, current_timestamp as computed_at
from events
group by user_id
