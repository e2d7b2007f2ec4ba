streams:
  orders:
    columns: { id: int, placed: timestamp, total: 'decimal(8,2)' }
    dedup: [id, placed]
    watermark: { column: placed, delay: 1h }
gold:
  latest:
    sql: select id, city, total from silver.orders
    key: [id]
  cities:
    sql: select city, count(*) as orders, sum(total) as total from silver.orders group by city
