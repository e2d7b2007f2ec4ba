update orders set status = 'shipped' where id <= 20;
update orders set status = 'cancelled' where id = 21;
delete from orders where id = 22;
update orders set id = 1001 where id = 1;
alter table customers add column credit numeric(8, 2);
update customers set city = 'Lima', credit = 250 where id = 3;
