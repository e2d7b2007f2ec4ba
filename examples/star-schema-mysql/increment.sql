-- A corrected sale, a renamed dealer, and a sale at a new branch.
update sales set Revenue = 99900 where id = 1;
update sales set DealerName = 'Dealer 3 (Harbour)' where Dealer_ID = 'DLR0003';
insert into sales (Branch_ID, Dealer_ID, Model_ID, Revenue, Units_Sold, Date_ID, Day, Month, Year, BranchName, DealerName)
values ('BR0006', 'DLR0001', 'Toy-M1', 49400, 1, 'DT00041', 10, 2, 2025, 'Branch 6', 'Dealer 1');
