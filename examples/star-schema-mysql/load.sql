create table sales (
  id int auto_increment primary key,
  Branch_ID varchar(10) not null,
  Dealer_ID varchar(10) not null,
  Model_ID varchar(10) not null,
  Revenue bigint not null,
  Units_Sold int not null,
  Date_ID varchar(10) not null,
  Day int not null,
  Month int not null,
  Year int not null,
  BranchName varchar(50),
  DealerName varchar(50),
  updated_at timestamp(6) not null default current_timestamp(6) on update current_timestamp(6),
  index (updated_at, id)
);

-- 200 made-up sales: five branches, on each of forty days.
insert into sales (Branch_ID, Dealer_ID, Model_ID, Revenue, Units_Sold, Date_ID, Day, Month, Year, BranchName, DealerName)
with recursive
  numbers (n) as (select 0 union all select n + 1 from numbers where n < 199),
  made_up as (
    select n, n % 5 + 1 as branch, n * 7 % 12 + 1 as dealer, n % 3 + 1 as units,
      date '2025-01-01' + interval (n div 5) day as sold
    from numbers
  )
select
  concat('BR', lpad(branch, 4, '0')),
  concat('DLR', lpad(dealer, 4, '0')),
  concat(elt(n % 7 % 3 + 1, 'BMW', 'Toy', 'Vol'), '-M', n % 2 + 1),
  units * (30000 + n * 37 % 300 * 100),
  units,
  concat('DT', lpad(n div 5 + 1, 5, '0')),
  day(sold), month(sold), year(sold),
  concat('Branch ', branch),
  concat('Dealer ', dealer)
from made_up
order by n;
