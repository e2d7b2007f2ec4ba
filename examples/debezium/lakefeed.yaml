# Copies of two PostgreSQL tables, kept up to date by Debezium. README.md says how to start the database, Kafka and the
# connector. Then:
#
#   export LAKEFEED_KAFKA_BROKERS=localhost:9092
#   lakefeed run

streams:
  customers: { topic: shop.public.customers, envelope: debezium }
  orders: { topic: shop.public.orders, envelope: debezium }

gold:
  # Each has the rows, columns and types that its table has now.
  customers: { sql: select * from silver.customers, key: [id], delete_when: _deleted }
  orders: { sql: select * from silver.orders, key: [id], delete_when: _deleted }

  # What the database has forgotten: each status that an order has had, and from when to when.
  order_history:
    sql: select id, status from silver.orders
    key: [id]
    sequence_by: _timestamp
    delete_when: _deleted
    history: { track: [status] }

  revenue:
    sql: |
      select city, count(*) as orders, sum(total) as revenue
      from gold.orders join gold.customers on customers.id = customer_id
      where status <> 'cancelled'
      group by city
