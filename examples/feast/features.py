"""Tells Feast about the file that "cliffgate export" writes from features.sql."""

from datetime import timedelta

from feast import Entity, FeatureView, Field, FileSource, ValueType
from feast.types import Float64, Int64

user = Entity(name="user", join_keys=["user_id"], value_type=ValueType.STRING)

activity = FeatureView(
    name="activity",
    entities=[user],
    ttl=timedelta(days=1),
    schema=[Field(name="total_events", dtype=Int64), Field(name="spend", dtype=Float64)],
    source=FileSource(path="features.parquet", timestamp_field="computed_at"),
)
