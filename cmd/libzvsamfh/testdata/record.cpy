fd :file: record varying from 6 to 10 depending on record-size.
01 f-record.
   05 f-id   pic xx.
   05 f-team pic xx.
   05 f-desk pic xx.
   05 filler pic x(4).
