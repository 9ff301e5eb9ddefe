      * A member of the tool library, and what is owed.
       01  MEMBER.
           05  MEMBER-ID               PIC X(6).
           05  MEMBER-NAME             PIC X(20).
           05  MEMBER-OWES             PIC S9(7)V99 COMP-3.
           05  MEMBER-LOANS            PIC S9(4) COMP.
           05  MEMBER-POSTED           PIC 9(8).
