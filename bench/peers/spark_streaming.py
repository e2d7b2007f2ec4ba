"""bench/taxi.yaml on Spark Structured Streaming and Delta, tuned for one small machine. Usage: PROJECT once|watch JARS"""
import sys

from pyspark.sql import SparkSession

project, mode, jars = sys.argv[1:]
COLUMNS = dict(
    vendor_id="int", tpep_pickup_datetime="timestamp", tpep_dropoff_datetime="timestamp", passenger_count="int",
    trip_distance="double", ratecode_id="bigint", store_and_fwd_flag="string", pu_location_id="int", do_location_id="int",
    payment_type="int", fare_amount="double", extra="double", mta_tax="double", tip_amount="double", tolls_amount="double",
    improvement_surcharge="double", total_amount="double", congestion_surcharge="double", airport_fee="double")
KEY = ["vendor_id", "tpep_pickup_datetime", "tpep_dropoff_datetime", "pu_location_id", "do_location_id", "total_amount"]

spark = SparkSession.builder.master("local[*]").config(map={
    "spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false",
    "spark.driver.memory": "6g", "spark.driver.extraClassPath": f"{jars}/*",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.session.timeZone": "UTC", "spark.sql.shuffle.partitions": "2",
    "spark.databricks.delta.snapshotPartitions": "1", "spark.sql.streaming.noDataMicroBatches.enabled": "false",
}).getOrCreate()


def write(frame, table, output="append"):
    writer = frame.writeStream.format("delta").outputMode(output).option("checkpointLocation", f"{project}/checkpoints/{table}")
    query = (writer.trigger(availableNow=True) if mode == "once" else writer).start(f"{project}/lake/{table}")
    if mode == "once":
        query.awaitTermination()
    else:
        query.processAllAvailable()


def read(table):
    return spark.readStream.format("delta").load(f"{project}/lake/{table}")


landed = spark.readStream.schema(", ".join(f"{name} string" for name in COLUMNS)).option("header", True).csv(f"{project}/landing/trips")
write(landed.selectExpr("*", "_metadata.file_name as _file", "current_timestamp() as _ingested_at"), "bronze/trips")
write(read("bronze/trips")
      .selectExpr(*[f"try_cast({name} as {'double' if kind in ('int', 'bigint') else kind})::{kind} as {name}" for name, kind in COLUMNS.items()],
                  "_file", "_ingested_at")
      .selectExpr("*", "unix_seconds(tpep_dropoff_datetime) - unix_seconds(tpep_pickup_datetime) as duration_seconds",
                  "round((total_amount - fare_amount) / nullif(total_amount, 0) * 100, 2) as tax_percentage")
      .where("trip_distance < 100 and fare_amount < 500")
      .withWatermark("tpep_pickup_datetime", "2 hours").dropDuplicatesWithinWatermark(KEY), "silver/trips")
read("silver/trips").createTempView("trips")
write(spark.sql("select pu_location_id, do_location_id, count(*) as trips, sum(total_amount) as revenue from trips group by 1, 2"), "gold/routes", "complete")
write(spark.sql("select vendor_id, count(*) as trips, round(avg(total_amount), 2) as average from trips group by 1"), "gold/vendors", "complete")
if mode == "watch":
    spark.streams.awaitAnyTermination()
