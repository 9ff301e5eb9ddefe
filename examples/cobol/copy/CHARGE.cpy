      * A loan's fee (L), a payment (P), or an entry made void (V).
       01  CHARGE.
           05  CHARGE-MEMBER           PIC X(6).
           05  CHARGE-KIND             PIC X.
               88  CHARGE-IS-LOAN      VALUE 'L'.
           05  CHARGE-AMOUNT           PIC S9(5)V99 COMP-3.
           05  CHARGE-NOTE             PIC X(19).
