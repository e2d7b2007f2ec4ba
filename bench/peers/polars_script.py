"""bench/taxi.yaml as a one-off Polars and delta-rs script: all in memory, no restarts, no quarantine. Usage: PROJECT"""
import sys
from datetime import datetime, timezone

import polars as pl

project = sys.argv[1]
INTS = ["VendorID", "passenger_count", "RatecodeID", "PULocationID", "DOLocationID", "payment_type"]
TIMES = ["tpep_pickup_datetime", "tpep_dropoff_datetime"]
KEY = ["VendorID", *TIMES, "PULocationID", "DOLocationID", "total_amount"]
total, fare = pl.col("total_amount"), pl.col("fare_amount")

bronze = (pl.scan_csv(f"{project}/landing/trips/*.csv", infer_schema=False, include_file_paths="_file")
          .with_columns(_ingested_at=datetime.now(timezone.utc)).collect())
bronze.write_delta(f"{project}/lake/bronze/trips")
silver = (bronze.lazy()
          .with_columns(pl.col(INTS).cast(pl.Float64).cast(pl.Int32),
                        pl.col(TIMES).str.to_datetime("%Y-%m-%d %H:%M:%S", time_zone="UTC"),
                        pl.exclude(*INTS, *TIMES, "store_and_fwd_flag", "_file", "_ingested_at").cast(pl.Float64))
          .with_columns(duration_seconds=(pl.col(TIMES[1]) - pl.col(TIMES[0])).dt.total_seconds(),
                        tax_percentage=((total - fare) / total.replace(0, None) * 100).round(2))
          .filter(pl.col("trip_distance") < 100, fare < 500).unique(KEY, keep="first").collect())
silver.write_delta(f"{project}/lake/silver/trips")
trips = pl.len().cast(pl.Int64)
silver.group_by("PULocationID", "DOLocationID").agg(trips=trips, revenue=total.sum()).write_delta(f"{project}/lake/gold/routes")
silver.group_by("VendorID").agg(trips=trips, average=total.mean().round(2)).write_delta(f"{project}/lake/gold/vendors")
