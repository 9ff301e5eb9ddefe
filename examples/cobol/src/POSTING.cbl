      * Posts the day's charges to the members. The PARM is the date.
      * A charge for no known member is set aside, with code 4.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. POSTING.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT CHARGES ASSIGN TO UT-S-CHARGES.
           SELECT REJECTS ASSIGN TO UT-S-REJECTS.
           SELECT MEMBERS ASSIGN TO MEMBERS
               ORGANIZATION INDEXED ACCESS RANDOM
               RECORD KEY MEMBER-KEY.
       DATA DIVISION.
       FILE SECTION.
       FD  CHARGES RECORDING MODE F.
       01  CHARGE-RECORD               PIC X(30).
       FD  REJECTS RECORDING MODE F.
       01  REJECT-RECORD               PIC X(30).
       FD  MEMBERS.
       01  MEMBER-RECORD.
           05  MEMBER-KEY              PIC X(6).
           05  FILLER                  PIC X(35).
       WORKING-STORAGE SECTION.
           COPY CHARGE.
           COPY MEMBER.
       01  POSTED                      PIC 9(5) VALUE 0.
       01  ABEND-CODE                  PIC S9(9) COMP VALUE 100.
       01  CLEAN-UP                    PIC S9(9) COMP VALUE 1.
       01  FILLER                      PIC X VALUE 'N'.
           88  NO-MORE-CHARGES         VALUE 'Y'.
       LINKAGE SECTION.
       01  PARM.
           05  PARM-LENGTH             PIC S9(4) COMP.
           05  PARM-DATE               PIC 9(8).
       PROCEDURE DIVISION USING PARM.
           IF PARM-LENGTH NOT = 8 OR PARM-DATE NOT NUMERIC
               DISPLAY 'THE PARM MUST BE A DATE, AS YYYYMMDD'
               CALL 'CEE3ABD' USING ABEND-CODE CLEAN-UP
           END-IF
           OPEN INPUT CHARGES OUTPUT REJECTS I-O MEMBERS
           PERFORM UNTIL NO-MORE-CHARGES
               READ CHARGES INTO CHARGE
                   AT END SET NO-MORE-CHARGES TO TRUE
                   NOT AT END PERFORM FIND-MEMBER
               END-READ
           END-PERFORM
           CLOSE CHARGES REJECTS MEMBERS
           DISPLAY 'CHARGES POSTED: ' POSTED
           GOBACK.

       FIND-MEMBER.
           MOVE CHARGE-MEMBER TO MEMBER-KEY
           READ MEMBERS INTO MEMBER
               INVALID KEY
                   DISPLAY 'NO MEMBER ' CHARGE-MEMBER
                   WRITE REJECT-RECORD FROM CHARGE-RECORD
                   MOVE 4 TO RETURN-CODE
               NOT INVALID KEY PERFORM POST-CHARGE
           END-READ.

       POST-CHARGE.
           ADD CHARGE-AMOUNT TO MEMBER-OWES
           IF CHARGE-IS-LOAN
               ADD 1 TO MEMBER-LOANS
           END-IF
           MOVE PARM-DATE TO MEMBER-POSTED
           REWRITE MEMBER-RECORD FROM MEMBER
           ADD 1 TO POSTED.
