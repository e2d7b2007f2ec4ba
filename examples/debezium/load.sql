-- Made-up customers and orders.
create table customers (id int primary key, name text not null, city text, joined date, profile jsonb);
create table orders (
  id bigint primary key,
  customer_id int not null,
  status text not null,
  total numeric(12, 2) not null,
  placed timestamptz not null,
  note text
);

insert into customers
select n, 'Customer ' || n, (array['Oslo', 'Lima', 'Łódź'])[1 + n % 3], date '2025-01-01' + n, jsonb_build_object('tier', n % 2)
from generate_series(1, 10) n;

insert into orders
select n, 1 + n % 10, 'open', 5 + n * 1.25, timestamptz '2025-03-01 09:00Z' + n * interval '1 hour', null
from generate_series(1, 100) n;

-- So large that PostgreSQL leaves it out of an update that does not change it.
update orders set note = (select string_agg(md5(n::text), ' ') from generate_series(1, 500) n) where id = 1;
